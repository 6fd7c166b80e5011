from bcirun.cli.main import main

main()
