"""`python -m densess`."""

from densess.cli import main

main(prog_name="densess")
