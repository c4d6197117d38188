from csdsim._cli import main

main()
