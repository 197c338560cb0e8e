from matplotlib.figure import Figure

from snls.report.figures import looks


def test_no_two_schemes_in_a_figure_share_a_colour():
    panel, names = Figure().subplots(), ["split", "relaxation", "gauss_legendre", *"abcde"]
    colours = [looks.colour(panel, name) for name in names]
    assert len(set(colours)) == len(names)
    assert [looks.colour(panel, name) for name in names] == colours
