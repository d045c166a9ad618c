from keelwatch.cli.main import main

main(prog_name="keelwatch")
