import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_every_package_and_data_file_is_listed_for_the_wheel():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    folders = {
        ".".join(path.parent.relative_to(ROOT).parts): path.parent
        for path in (ROOT / "neuroscd").rglob("__init__.py")
    }
    folders["neuroscd.atlases"] = ROOT / "atlases"
    assert set(settings["packages"]) == set(folders)
    for name, folder in folders.items():
        patterns = ["*.py", *settings["package-data"].get(name, [])]
        files = [path for path in folder.iterdir() if path.is_file()]
        assert [path for path in files if not any(map(path.match, patterns))] == []
