from bandclust.cli.main import main

main()
