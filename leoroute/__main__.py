from leoroute.cli import main

main()
