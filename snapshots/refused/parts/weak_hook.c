static int total;

__attribute__((weak)) void hook(void) { total++; }
