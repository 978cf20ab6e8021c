package save

import "os"

func startWriteback(*os.File) {}
