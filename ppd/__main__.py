"""`python -m ppd`."""

from ppd.cli.main import main

main()
