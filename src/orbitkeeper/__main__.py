from orbitkeeper.cli.main import main

if __name__ == "__main__":  # a study's workers import this file too
    main()
