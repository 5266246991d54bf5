"""`python -m heavyfit` is the `heavyfit` command."""

from heavyfit.cli import main

main()
