# Runs each piece of code in __main__, where pickle and multiprocessing look for its functions.

ALLOW_AWAIT = getattr(ast, "PyCF_ALLOW_TOP_LEVEL_AWAIT", 0)
IS_COROUTINE = 0x80
LIBRARY_FOLDER = re.compile(re.escape(os.path.dirname(os.__file__) + os.sep) + r"|.*/(site|dist)-packages/")
FUTURE_FLAGS = sum(getattr(__future__, name).compiler_flag for name in ("annotations", "generator_stop") if hasattr(__future__, name))
NEEDS_LOOP = re.compile(r"^[^\s#].*\basyncio\.(create_task|get_running_loop)\(", re.M)
loop, flags, last_value = None, ALLOW_AWAIT, None


def wait_for(coroutine):
    """Runs top-level await. The loop stays, so that tasks and connections outlive a call."""
    global loop
    import asyncio

    if loop is None or loop.is_closed():
        loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    task = loop.create_task(coroutine)
    try:
        return loop.run_until_complete(task)
    except KeyboardInterrupt:
        if task.cancel():
            loop.run_until_complete(asyncio.wait([task]))
        task.cancelled() or task.exception()  # so that asyncio does not log it
        raise


async def inside_loop(code):
    return eval(code, namespace)


def run(source, name):
    """Returns the value of the last expression."""
    global flags
    if source.lstrip("\r\n")[:1] in (" ", "\t"):
        source = textwrap.dedent(source)
    linecache.cache[name] = (len(source), None, list(io.StringIO(source + "\n", newline=None)), name)
    python = translate(source)
    tree = compile(python, name, "exec", ast.PyCF_ONLY_AST | flags)
    parts = [(tree, "exec")]
    if tree.body and isinstance(tree.body[-1], ast.Expr) and not python.rstrip().endswith(";"):
        parts.append((ast.Expression(tree.body.pop().value), "eval"))
    compiled = []
    for part, mode in parts:
        compiled.append(compile(part, name, mode, flags))
        flags |= compiled[-1].co_flags & FUTURE_FLAGS
    for code in compiled:
        if code.co_flags & IS_COROUTINE:
            value = wait_for(eval(code, namespace))
        elif NEEDS_LOOP.search(python) and "asyncio.run(" not in python:
            value = wait_for(inside_loop(code))
        else:
            value = eval(code, namespace)
    return value


def is_users(file):
    return file.startswith("<cell ") or (os.path.isabs(file) and not LIBRARY_FOLDER.match(file))


def drop_other_frames(described):
    described.stack[:] = [frame for frame in described.stack if is_users(frame.filename)]
    for inner in [described.__cause__, described.__context__] + (getattr(described, "exceptions", None) or []):
        if inner is not None:
            drop_other_frames(inner)


def report(error):
    sys.last_type, sys.last_value, sys.last_traceback = type(error), error, error.__traceback__
    link.send(b"exception", type(error).__name__)
    try:
        link.send(b"message", str(error))
        described = traceback.TracebackException(type(error), error, error.__traceback__)
        drop_other_frames(described)
        link.send(b"traceback", "".join(described.format()))
    except Exception as failure:
        link.send(b"traceback", "It cannot be described, because that raised %s." % type(failure).__name__)


def attempt(action, *args):
    """Lets action be interrupted, and returns what it raised."""
    try:
        try:
            link.interruptible = True
            action(*args)
        finally:
            link.interruptible = False
    except BaseException as error:
        link.interruptible = False
        return error
    return None


def evaluate(source, name):
    global last_value
    link.send(b"begun")
    value = run(source, name)
    if value is not None:
        if namespace.get("_", last_value) is last_value:  # unless the code has its own, as for gettext
            namespace["_"] = last_value = value
        link.send(b"value", repr(value))
        show(value)


def exit_code_of(error):
    if isinstance(error, SystemExit) and (error.code is None or isinstance(error.code, int)):
        return (error.code or 0) % 256
    return 0 if error is None else 1


def flush_output():
    for stream in (sys.stdout, sys.stderr):
        stream.flush()


def answer(source, name):
    """Runs a piece of code, and returns its exit code."""
    refresher.stale = True
    signal.signal(signal.SIGINT, link.on_interrupt)  # the code may have replaced it
    error = attempt(evaluate, source, name)
    if getpid() != OWN_PID:  # the code forked, and this is the child
        os._exit(exit_code_of(error))
    drawing_error = attempt(show_open_figures)
    error = drawing_error if error is None else error
    if exit_code_of(error):
        attempt(report, error)
    attempt(flush_output)
    return exit_code_of(error)


def serve():
    # The built-in exit() would close standard input.
    builtins.exit = builtins.quit = sys.exit
    count = 0
    while True:
        try:
            source, count, exit_code = link.receive(), count + 1, 1
            try:
                exit_code = answer(source, "<cell %d>" % count)
            finally:
                link.send(b"done", str(exit_code))
        except BaseException as error:  # from a signal's handler, such as that of an alarm that was left on
            attempt(traceback.print_exception, type(error), error, None)


serve()
