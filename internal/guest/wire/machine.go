package wire

import "time"

// Login is the part of OpSetup that concerns the sandbox's user.
type Login struct {
	// User, if set, is whom a guest that was started as root must become, in the form of an image's USER.
	User string `json:"user,omitempty"`
	// GiveWorkdir makes User the owner of the workdir.
	GiveWorkdir bool `json:"give_workdir,omitempty"`
	// Chosen says that the job named the user, so the image's HOME, USER, LOGNAME and SHELL do not apply.
	Chosen bool `json:"chosen,omitempty"`
	// RefuseRoot makes the call fail with permission_denied if the user turns out to have uid 0.
	RefuseRoot bool `json:"refuse_root,omitempty"`
}

// The operations that keep a sandbox on its share of the CPUs.
const (
	OpPin  Op = "pin"  // → Activity
	OpLoad Op = "load" // → Load
)

// Load is what a sandbox's processes, besides the guest, ask of the CPUs.
type Load struct {
	// CPUTime includes that of the processes that have ended.
	CPUTime time.Duration `json:"cpu_time"`
	// Runnable counts the Processes that are running, or waiting for a CPU.
	Processes int `json:"processes"`
	Runnable  int `json:"runnable"`
}
