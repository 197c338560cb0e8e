from snls.cli import main

main()
