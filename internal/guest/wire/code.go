package wire

// The limits on what one piece of code gives besides its output.
const (
	// MaxCodeText bounds a value, and each part of an exception. Of a longer one, the start and the end are kept.
	MaxCodeText = 64 << 10
	MaxPictures = 10
	// MaxPictureBytes is for all pictures together.
	MaxPictureBytes = 8 << 20
	// MaxContexts bounds a sandbox's interpreters.
	MaxContexts = 16
)

// CodeContext picks the interpreter for OpCode.
type CodeContext struct {
	Language string `json:"language,omitempty"`
	Name     string `json:"name,omitempty"`
	Reset    bool   `json:"reset,omitempty"`
}

// CodeOutcome is what a piece of code gave besides its output. Its fields are as in specs.CodeOutcome.
type CodeOutcome struct {
	Value     string `json:"value,omitempty"`
	Exception string `json:"exception,omitempty"`
	Message   string `json:"message,omitempty"`
	Traceback string `json:"traceback,omitempty"`
	// PictureSizes divides the KindData frames that follow the output.
	PictureSizes    []int  `json:"picture_sizes,omitempty"`
	PicturesOmitted int    `json:"pictures_omitted,omitempty"`
	StateLost       bool   `json:"state_lost,omitempty"`
	LateOutputIn    string `json:"late_output_in,omitempty"`
	QueuedBehind    string `json:"queued_behind,omitempty"`
}
