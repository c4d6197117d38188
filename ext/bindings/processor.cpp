// The module csdsim._kernels._processor. It runs on any processor, and says which kernels would.
#include <Python.h>

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_processor", nullptr, -1};

PyMODINIT_FUNC PyInit__processor() {
    bool avx2 = false, avx512 = false;
#if defined(__x86_64__)
    avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
             __builtin_cpu_supports("avx512bw");
#endif
    PyObject* module = PyModule_Create(&definition);
    if (module && PyModule_AddIntConstant(module, "NATIVE_LANES", avx512 ? 16 : avx2 ? 8 : 4) < 0) Py_CLEAR(module);
    return module;
}
