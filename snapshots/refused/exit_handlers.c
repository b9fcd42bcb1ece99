// Handlers and destructors see what `main` did last.
#include <assert.h>
#include <stdlib.h>

static int state, early;

static void at_end(void) { assert(state == 0); } // unproved
__attribute__((destructor)) static void last(void) { assert(state == 0); } // unproved
__attribute__((constructor)) static void first(void) { early = 1; }

int main(void) {
  if (rand()) assert(early == 0); // unproved
  if (rand()) atexit(at_end);
  state = 1;
}
