from din.cli import main

main()
