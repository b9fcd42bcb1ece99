// Callers run a function that an entry point returns.
// expect: not-race-free
static int hits;

static void hit(void) { hits++; }

void (*counter(void))(void) { return hit; }
