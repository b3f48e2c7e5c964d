# Pictures of matplotlib and PIL, and of any object that has Jupyter's _repr_png_ or _repr_jpeg_.

LONGEST_EDGE = 2048
LARGEST_PNG = 1 << 20


def is_a(value, module, name):
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and isinstance(value, kind)


def render_figure(figure):
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close(figure)
    file = io.BytesIO()
    dpi = min(figure.dpi, LONGEST_EDGE / max(figure.get_size_inches()))
    figure.savefig(file, format="png", bbox_inches="tight", dpi=dpi)
    return file.getvalue()


def render_image(image):
    if max(image.size) > LONGEST_EDGE or image.mode not in ("1", "L", "LA", "P", "RGB", "RGBA", "I;16"):
        image = image.convert("RGBA")
        image.thumbnail((LONGEST_EDGE, LONGEST_EDGE))
    file = io.BytesIO()
    image.save(file, "PNG", compress_level=3)
    if file.tell() > LARGEST_PNG:
        file = io.BytesIO()
        image.convert("RGB").save(file, "JPEG", quality=85)
    return file.getvalue()


def render(value):
    if is_a(value, "matplotlib.figure", "Figure"):
        return render_figure(value)
    if is_a(value, "PIL.Image", "Image"):
        return render_image(value) if min(value.size) > 0 else None
    for name in ("_repr_png_", "_repr_jpeg_"):
        # The type is asked, since a mock claims to have every attribute.
        picture = getattr(value, name)() if hasattr(type(value), name) else None
        if isinstance(picture, tuple):
            picture = picture[0]
        if isinstance(picture, str):
            picture = importlib.import_module("base64").b64decode(picture)
        if isinstance(picture, bytes):
            return picture
    return None


def show(value, *args, **options):
    picture = render(value)
    if picture:
        link.send(b"picture", picture)
    return bool(picture)


def show_open_figures(*args, **options):
    pyplot = sys.modules.get("matplotlib.pyplot")
    for number in pyplot.get_fignums() if hasattr(pyplot, "get_fignums") else ():
        figure = pyplot.figure(number)
        if figure.get_axes() or figure.images or figure.texts or figure.lines or figure.artists:
            show(figure)
        pyplot.close(figure)


def display(*values, **options):
    """Shows pictures as pictures, and prints anything else."""
    for value in values:
        if not show(value):
            print(repr(value))


def show_self(self, *args, **options):
    show(self)


builtins.display = display

# What would open a window sends a picture instead.
PATCHES = {
    "matplotlib.pyplot": lambda module: setattr(module, "show", show_open_figures),
    "matplotlib.figure": lambda module: setattr(module.Figure, "show", show_self),
    "PIL.Image": lambda module: setattr(module.Image, "show", show_self),
    "IPython.display": lambda module: setattr(module, "display", display),
}
