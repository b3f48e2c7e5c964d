# Two import hooks. Nothing is imported for pictures until the user's code does so.


class Patcher:
    """Applies PATCHES to modules as they are imported."""

    def find_spec(self, name, path=None, target=None):
        if name not in PATCHES:
            return None
        others = (finder for finder in sys.meta_path if finder is not self and hasattr(finder, "find_spec"))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        load = getattr(getattr(spec, "loader", None), "exec_module", None)

        def load_and_patch(module):
            load(module)
            if module.__name__ == name:  # one loader may serve many modules
                PATCHES[name](module)

        if load:
            spec.loader.exec_module = load_and_patch
        return spec


class Refresher:
    """Comes last, and finds what was installed or written after Python had looked there."""

    stale = False

    def find_spec(self, name, path=None, target=None):
        if not self.stale:
            return None
        self.stale = False
        if site.ENABLE_USER_SITE and site.USER_SITE not in sys.path and os.path.isdir(site.USER_SITE):
            site.addsitedir(site.USER_SITE)
        for folder, finder in list(sys.path_importer_cache.items()):
            if finder is None:
                del sys.path_importer_cache[folder]
            elif hasattr(finder, "invalidate_caches"):
                finder.invalidate_caches()
        return importlib.import_module("importlib.machinery").PathFinder.find_spec(name, path, target)


refresher = Refresher()
sys.meta_path.insert(0, Patcher())
sys.meta_path.append(refresher)
