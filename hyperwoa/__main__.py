from hyperwoa.cli import main

main()
