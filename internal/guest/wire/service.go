package wire

// NoNewPrivileges, as the guest's first argument, has it forbid new privileges before anything else. An older guest
// refuses to start with it, so none runs unconfined by mistake.
const NoNewPrivileges = "--no-new-privileges"
