package rules

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

// HasDiskQuota reports whether an engine can have the file system limit a container's size. Its storage driver
// must be its own overlay driver, run by root, on XFS with project quotas.
func HasDiskQuota(info engine.Info, driver string) bool {
	dir, err := filepath.EvalSymlinks(info.StorageDir)
	mounts, _ := os.ReadFile("/proc/self/mounts") // without it, there is no quota to be known of
	return err == nil && !info.Rootless && (driver == "overlay" || driver == "overlay2") && hasProjectQuota(string(mounts), dir)
}

func hasProjectQuota(mounts, dir string) (enforced bool) {
	nearest := ""
	for line := range strings.Lines(mounts) {
		fields := strings.Fields(line)
		if len(fields) < 4 {
			continue
		}
		point := strings.TrimSuffix(strings.ReplaceAll(fields[1], `\040`, " "), "/") + "/"
		if strings.HasPrefix(dir+"/", point) && len(point) >= len(nearest) {
			nearest, enforced = point, fields[2] == "xfs" && slices.Contains(strings.Split(fields[3], ","), "prjquota")
		}
	}
	return enforced
}

// StorageOptions returns the options, the same for both engines, that set a container's quota.
func StorageOptions(info engine.Info, limits engine.Limits) map[string]string {
	if !info.DiskQuota || limits.DiskMB == 0 {
		return nil
	}
	return map[string]string{"size": strconv.FormatInt(int64(limits.DiskMB)<<20, 10)}
}
