from bci_app.cli import main

main()
