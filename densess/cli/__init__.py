"""The `densess` command. Subcommands load on first use, so that `--help` needs only click."""

from densess.cli.group import main

__all__ = ["main"]
