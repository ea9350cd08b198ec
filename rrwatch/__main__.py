from rrwatch.cli import main

main()
