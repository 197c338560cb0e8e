from snls.cli import program

program()
