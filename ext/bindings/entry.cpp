// Gives the bindings, which are compiled once, the name of this instruction set's module.
extern "C" void* PyInit_kernels();
extern "C" __attribute__((visibility("default"))) void* MODULE_INIT() { return PyInit_kernels(); }
