package wire

// Login is the part of OpSetup that concerns the sandbox's user.
type Login struct {
	// User, if set, is whom a guest that was started as root must become, in the form of an image's USER.
	User string `json:"user,omitempty"`
	// GiveWorkdir makes User the owner of the workdir.
	GiveWorkdir bool `json:"give_workdir,omitempty"`
	// Chosen says that the job named the user, so the image's HOME, USER, LOGNAME and SHELL do not apply.
	Chosen bool `json:"chosen,omitempty"`
}
