from lossalloc.cli import main

main(prog_name="lossalloc")
