"""Pack Python modules into one program: zip_program.py OUTPUT ROOT MAIN_MODULE SOURCE..."""

import sys
import zipfile
from pathlib import Path


def main(output: str, root: str, main_module: str, *sources: str) -> None:
    names = [Path(source).resolve().relative_to(Path(root).resolve()) for source in sources]
    packages = {folder for name in names for folder in name.parents if folder.name}
    Path(output).write_text(f"#!{sys.executable} -I\n")
    with zipfile.ZipFile(output, "a") as archive:
        archive.writestr("__main__.py", f"from {main_module} import main\nraise SystemExit(main())")
        for package in sorted(packages):
            archive.writestr(f"{package}/__init__.py", "")
        for name, source in zip(names, sources):
            archive.writestr(str(name), Path(source).read_bytes())
    Path(output).chmod(0o755)


if __name__ == "__main__":
    main(*sys.argv[1:])
