// A function is exported by its own name, by an alias or in a table, whatever others are marked as.
// expect: race-free
static int count;

static void bump(void) { count++; }
static void idle(void) {}

__attribute__((visibility("default"))) int version(void) { return 1; }
__attribute__((visibility("hidden"))) void plain(void) { bump(); } // break: void plain(void) { bump(); }
void other(void) __attribute__((alias("idle"))); // break: void other(void) __attribute__((alias("bump")));
void (*const table[])(void) = {idle}; // break: void (*const table[])(void) = {idle, bump};
