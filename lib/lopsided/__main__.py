from lopsided.cli import main

main()
