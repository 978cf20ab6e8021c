package save

import "os"

func startWriteback(*os.File) {}

func freeWritten(*os.File) {}
