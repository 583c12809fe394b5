from orbitkeeper.cli.main import main

main()
