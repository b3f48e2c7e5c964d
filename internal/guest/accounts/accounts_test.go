package accounts

import (
	"fmt"
	"testing"

	"github.com/cynode-dev/cynode/internal/testkit/expect"
)

var files = Files{
	Passwd: "#old:x:7:7::/:\n\nbroken\nroot:x:0:0::/root:/bin/bash\napp:x:1234:2345:App:/home/app:/bin/sh\nshort:x:9",
	Group:  "app:x:2345:app\nstaff:x:50:root,app\napple:x:60:apple\nusers:x:100:\n",
}

func TestFind(t *testing.T) {
	for user, want := range map[string]string{
		"app":        "{1234 2345 [2345 50] app /home/app /bin/sh} <nil>",
		"1234":       "{1234 2345 [2345 50] app /home/app /bin/sh} <nil>",
		"app:users":  "{1234 100 [100] app /home/app /bin/sh} <nil>",
		"00:77":      "{0 77 [77] root /root /bin/bash} <nil>",
		"7":          "{7 0 [0]   } <nil>",
		"short":      "{9 0 [0] short  } <nil>",
		"broken":     `{0 0 []   } /etc/passwd has no user "broken"`,
		"4294967296": `{0 0 []   } /etc/passwd has no user "4294967296"`,
		"app:absent": `{0 0 []   } /etc/group has no group "absent"`,
	} {
		account, err := files.Find(user)
		expect.Equal(t, user, fmt.Sprintf("%v %v", account, err), want)
	}
}

func TestAnAddedLineIsFound(t *testing.T) {
	for home, want := range map[string]string{"/work": "/work", "/a\nevil:x:0:0": "/tmp"} {
		added := Files{Passwd: files.WithLine(Account{UID: 77, GID: 88}, home)}
		expect.Equal(t, "the account", fmt.Sprint(expect.Value(added.Find("77"))(t)), "{77 88 [88] 77 "+want+" /bin/sh}")
		expect.Equal(t, "the line before it", expect.Value(added.Find("short"))(t).UID, 9)
	}
}
