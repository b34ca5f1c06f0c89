"""GL contexts, and the few GL calls that moderngl does not wrap."""

import ctypes
import sys
from ctypes import c_int, c_uint, c_void_p
from functools import cache

import moderngl

from din.system.errors import DinError

INSTALL_HINT = (
    "din needs OpenGL 3.3. Install your GPU's driver, or Mesa's software renderer: "
    "`apt-get install libegl1 libgl1 libegl-mesa0 libgl1-mesa-dri` on Debian and Ubuntu, "
    "`dnf install mesa-libEGL mesa-libGL mesa-dri-drivers` on Fedora, `pacman -S mesa` on Arch."
)
_SIGNATURES = {
    "glBindTexture": (c_uint, c_uint),
    "glClear": (c_uint,),
    "glClearBufferfv": (c_uint, c_int, c_void_p),
    "glCompressedTexImage2D": (c_uint, c_int, c_uint, c_int, c_int, c_int, c_int, c_void_p),
    "glFramebufferRenderbuffer": (c_uint, c_uint, c_uint, c_uint),
    "glBindRenderbuffer": (c_uint, c_uint),
    "glRenderbufferStorage": (c_uint, c_uint, c_int, c_int),
    "glReadPixels": (c_int, c_int, c_int, c_int, c_uint, c_uint, c_void_p),
    "glStencilFunc": (c_uint, c_int, c_uint),
    "glStencilOp": (c_uint, c_uint, c_uint),
    "glDepthMask": (ctypes.c_ubyte,),
    "glTexImage2D": (c_uint, c_int, c_int, c_int, c_int, c_int, c_uint, c_uint, c_void_p),
    "glTexParameteri": (c_uint, c_uint, c_int),
}


@cache
def headless_context() -> moderngl.Context:
    """This process's context that needs no window. Make it current with `with context:`."""
    # The versioned names come first: the bare ones exist only with the development packages.
    linux = [{"backend": "egl", "libegl": "libEGL.so.1", "libgl": "libGL.so.1"}, {"libgl": "libGL.so.1"}]
    causes = []
    for settings in linux if sys.platform == "linux" else [{}]:
        try:
            context = moderngl.create_context(require=330, standalone=True, **settings)  # type: ignore[arg-type]
        except Exception as error:  # glcontext raises bare Exceptions
            causes.append(str(error))
        else:
            context.gc_mode = "context_gc"
            return context
    raise DinError(f"cannot create an OpenGL context ({'; '.join(causes)}). {INSTALL_HINT}")


def call(context: moderngl.Context, name: str, *arguments: object) -> None:
    if context.extra is None:
        context.extra = {}
    if name not in context.extra:
        address = context.mglo._context.load_opengl_function(name)
        prototype = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)
        context.extra[name] = prototype(None, *_SIGNATURES[name])(address)
    context.extra[name](*arguments)


def device_name(context: moderngl.Context) -> str:
    return str(context.info["GL_RENDERER"])


def is_llvmpipe(context: moderngl.Context) -> bool:
    return "llvmpipe" in device_name(context)


def is_software(context: moderngl.Context) -> bool:
    return any(name in device_name(context).lower() for name in ("llvmpipe", "softpipe", "swiftshader", "software"))
