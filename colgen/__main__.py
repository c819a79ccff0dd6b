"""``python -m colgen``."""

from colgen.models.cli import main

if __name__ == "__main__":
    main(prog_name="colgen")
