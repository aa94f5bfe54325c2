package blob

import (
	"io/fs"
	"os"
	"path"
	"syscall"
)

// model is the owner and mode that a new file takes over, so that whoever could read the old one can read it.
type model struct {
	file fs.FileInfo // nil if there is none
	// folders has those that must be made for it, each with the one that stands in its place above the old file.
	folders map[string]fs.FileInfo
}

func modelOf(root *os.Root, key, old string) (m model) {
	if old == "" {
		return m
	}
	m.file, _ = root.Stat(old) // with no such file, the new one is private
	m.folders = map[string]fs.FileInfo{}
	for dir, its := path.Dir(key), path.Dir(old); m.file != nil && dir != "."; dir, its = path.Dir(dir), path.Dir(its) {
		if _, err := root.Stat(dir); !missing(err) {
			break
		} else if stat, err := root.Stat(its); err == nil {
			m.folders[dir] = stat
		}
	}
	return m
}

func (m model) apply(root *os.Root, name string) error {
	for dir, like := range m.folders {
		if err := imitate(root, dir, like); err != nil {
			return err
		}
	}
	if m.file == nil {
		return nil
	}
	return imitate(root, name, m.file)
}

func imitate(root *os.Root, name string, like fs.FileInfo) error {
	// Only root can give a file away, and only to its own groups can anyone else.
	if ids, has := like.Sys().(*syscall.Stat_t); has && root.Chown(name, int(ids.Uid), int(ids.Gid)) != nil {
		_ = root.Chown(name, -1, int(ids.Gid))
	}
	return root.Chmod(name, like.Mode().Perm())
}
