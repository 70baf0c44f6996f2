"""The wheel carries CREDITS.md, which must say what each file of weights was learned from."""

from pathlib import Path

CHECKOUT = Path(__file__).parents[2]


def test_every_file_of_weights_is_credited():
    package, credits = CHECKOUT / "cepmd", (CHECKOUT / "CREDITS.md").read_text()
    weights = [str(path.relative_to(package)) for path in package.rglob("*.npz")]
    assert weights and [name for name in weights if f"`{name}`" not in credits] == []
