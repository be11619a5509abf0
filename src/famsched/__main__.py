from famsched.cli import main

main()
