"""`python -m tapsmith`."""

from .cli.main import main

main()
