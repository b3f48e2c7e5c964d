# The lines of a notebook that are not Python: !command, name = !command, %pip, %cd and %matplotlib.

SPECIAL_LINE = re.compile(r"^([ \t]*)(?:(\w+[ \t]*=[ \t]*)!(?!=)|(!|%(?:pip|cd|matplotlib)\b))(.*)", re.M)
PLACEHOLDER = re.compile(r"(?<!\$)\{([A-Za-z_]\w*)((?:\.\w+|\[[^][{}]+\])*)\}")


def run_shell(command, capture=False):
    import shutil, subprocess

    caller = sys._getframe(1)
    known = dict(caller.f_globals, **caller.f_locals)
    # Braces that do not name a variable, as in awk '{print}', stay as they are.
    command = PLACEHOLDER.sub(lambda m: str(eval(m.group(1) + m.group(2), known)) if m.group(1) in known else m.group(0), command)
    shell = shutil.which("bash") or "/bin/sh"
    try:
        ran = subprocess.run([shell, "-c", command], stdout=subprocess.PIPE if capture else None)
    finally:
        refresher.stale = True
    if ran.returncode:
        print("[exit code %d]" % ran.returncode, file=sys.stderr)
    return ran.stdout.decode("utf-8", "replace").splitlines() if capture else None


def change_folder(path):
    os.chdir(os.path.expanduser(path.strip().strip("'\"") or "~"))


builtins._run_shell, builtins._change_folder = run_shell, change_folder


def starts_statement(lines_before):
    """Says whether the next line lies outside all strings and brackets."""
    try:
        for _ in tokenize.generate_tokens(io.StringIO("".join(lines_before)).readline):
            pass
    except (tokenize.TokenError, SyntaxError):
        return False
    return True


def python_for(assignment, mark, rest):
    if mark == "%matplotlib":
        return "pass"
    if mark == "%cd":
        return "_change_folder(%r)" % rest
    if mark == "%pip":
        rest = "'%s' -m pip%s" % (sys.executable, rest)
    return "%s_run_shell(%r, %r)" % (assignment or "", rest, bool(assignment))


def translate(source):
    """Rewrites special lines as Python. Every line keeps its number."""
    if not SPECIAL_LINE.search(source):
        return source
    done, lines = [], iter(io.StringIO(source, newline=None))
    for line in lines:
        special = SPECIAL_LINE.match(line)
        if special and starts_statement(done):
            indent, assignment, mark, rest = special.groups()
            ending = "\n"
            while rest.endswith("\\"):
                rest, ending = rest[:-1] + next(lines, "").rstrip("\n"), ending + "\n"
            line = indent + python_for(assignment, mark, rest) + ending
        done.append(line)
    return "".join(done)
