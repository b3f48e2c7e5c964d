package rules

import (
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
	"github.com/cynode-dev/cynode/nodemanager/internal/engine"
)

func TestOnlyAnEnforcedXFSProjectQuotaCounts(t *testing.T) {
	const mounts = `/dev/sda1 / xfs rw,relatime,attr2,inode64,prjquota 0 0
/dev/sdb1 /srv ext4 rw,relatime,prjquota 0 0
/dev/sdc1 /srv/big\040disk xfs rw,relatime,prjquota 0 0
/dev/sdd1 /counted xfs rw,relatime,pqnoenforce 0 0
/dev/sde1 /plain xfs rw,relatime,noquota 0 0
`
	for dir, want := range map[string]bool{
		"/var/lib/docker":      true,
		"/srv/docker":          false,
		"/srv/big disk/docker": true,
		"/srv2":                true,
		"/counted":             false,
		"/plain/docker":        false,
	} {
		expect.Equal(t, dir, hasProjectQuota(mounts, dir), want)
	}
}

func TestAQuotaIsAskedForOnlyWhereThereIsOne(t *testing.T) {
	limits := engine.Limits{DiskMB: 3}
	expect.Equal(t, "with", StorageOptions(engine.Info{DiskQuota: true}, limits)["size"], "3145728")
	expect.Equal(t, "without", len(StorageOptions(engine.Info{}, limits)), 0)
	expect.Equal(t, "no limit", len(StorageOptions(engine.Info{DiskQuota: true}, engine.Limits{})), 0)
}
