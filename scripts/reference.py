"""Write docs/reference.md from the commands' help and the config files."""

from pathlib import Path

from typer.testing import CliRunner

from bcirun.cli.main import app
from bcirun.config import catalogue

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
COMMANDS = (
    "run", "plan", "reproduce", "audit", "fetch", "inspect", "explore", "list", "report",
    "ui", "cache", "train", "calibrate", "predict", "replay", "export",
)  # fmt: skip


def page() -> str:
    parts = [
        "# Reference",
        "Every command and config key. `scripts/reference.py` writes this page from the code.",
        "## Commands",
    ]
    for name in COMMANDS:
        shown = CliRunner().invoke(app, [name, "--help"], prog_name="bci-run", terminal_width=100)
        parts += [f"### {name}", f"```text\n{shown.stdout.strip()}\n```"]
    parts += ["## Top-level keys", _keys(catalogue.BUILT_IN / "config.yaml")]
    for group in catalogue.GROUPS:
        parts.append(f"## {group}")
        for name, path in catalogue.options(group).items():
            link = f"[`{group}={name}`](../conf/{group}/{name}.yaml)"
            parts.append(f"{link}: {catalogue.description(path)}")
            if group != "experiment":
                parts.append(_keys(path))
    return "\n\n".join(filter(None, parts)) + "\n"


def _keys(path: Path) -> str:
    lines = path.read_text(encoding="utf-8").splitlines()
    kept = "\n".join(line for line in lines if not line.startswith(("#", "_target_")))
    return f"```yaml\n{kept}\n```" if kept else ""


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
