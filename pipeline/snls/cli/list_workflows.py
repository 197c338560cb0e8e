"""`snls list`."""


def list_workflows() -> None:
    """List the built-in workflows."""
    from snls.study.reader import workflows
    from snls.study.text import read_toml

    for name, path in workflows().items():
        print(f"{name:<24}{read_toml(path)['title']}")
