from oamstack.cli.entry import main

main()
