from oamstack.cli.main import main

main()
