"""Prints NOTICES: the licences of what the wheel holds. `make notices` saves it."""

import json
import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).parent.parent
RULE = "=" * 80


def cargo(*arguments):
    command = ["cargo", *arguments, "--locked", "--features", "python"]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout


def linked():
    """The crates that are compiled into the extension, on any platform."""
    tree = cargo("tree", "--edges", "normal,no-proc-macro", "--target", "all", "--prefix", "none")
    used = set(re.findall(r"^(\S+) v(\S+)", tree, re.MULTILINE))
    packages = json.loads(cargo("metadata", "--format-version", "1"))["packages"]
    return [p for p in packages if (p["name"], p["version"]) in used and p["source"]]


def licence_files(package):
    folder = Path(package["manifest_path"]).parent
    files = [f for f in sorted(folder.rglob("*")) if re.match("LICEN[SC]E|NOTICE|COPYING", f.name)]
    # Where the crate offers a choice, we take the MIT licence.
    chosen = [f for f in files if "MIT" in f.name and " AND " not in package["license"]]
    return [f for f in chosen or files if f.is_file()]


def notices():
    texts = {}
    for package in linked():
        bodies = [file.read_text().strip() for file in licence_files(package)]
        # A crate that ships no licence file is covered by the same licence's text from another.
        fallback = f"Licence: {package['license']}. Authors: {', '.join(package['authors'])}."
        for body in bodies or [fallback]:
            texts.setdefault(body, {})[package["name"]] = None
    parts = [f"{RULE}\n{', '.join(names)}\n{RULE}\n\n{body}\n" for body, names in texts.items()]
    return "\n".join([(ROOT / "scripts" / "notices.txt").read_text(), *parts])


if __name__ == "__main__":
    print(notices(), end="")
