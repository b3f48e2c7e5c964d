package disk

import "github.com/cynode-dev/cynode/internal/guest/wire"

// Brake tells a guest where to slow its writers: in the half of the margin that one sandbox must leave to the others.
func (a *Account) Brake() wire.Brake {
	a.watch.mu.Lock()
	defer a.watch.mu.Unlock()
	now := a.watch.level
	zones := wire.Brake{DiskBytes: now.size}
	if now.floor == 0 {
		return zones
	}
	zones.Bytes = wire.Zone{Floor: now.floor, Top: now.floor + now.margin/2}
	if now.bytesPerInode > 0 {
		zones.Files = wire.Zone{Floor: now.inodeFloor / now.bytesPerInode, Top: (now.inodeFloor + now.margin/2) / now.bytesPerInode}
	}
	return zones
}
