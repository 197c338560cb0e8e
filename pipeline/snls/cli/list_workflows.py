"""`snls list`."""


def list_workflows() -> None:
    """List the built-in workflows."""
    from snls.study.reader import workflows
    from snls.study.text import read_toml

    width = 2 + max(map(len, workflows()))
    for name, path in workflows().items():
        print(f"{name:<{width}}{read_toml(path)['title']}")
