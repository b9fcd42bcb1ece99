// `fork` and `error` run the handlers that the program has registered.
#include <assert.h>
#include <error.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

static int prepared, in_parent, in_child, failing;

static void prepare(void) { prepared = 1; }
static void parent(void) { in_parent = 1; }
static void child(void) { in_child = 1; }
static void at_end(void) { assert(!failing); } // unproved

int main(void) {
  pthread_atfork(prepare, parent, child);
  atexit(at_end);
  switch (rand()) {
  case 0: prepared = 0; fork(); assert(!prepared); break; // unproved
  case 1: in_parent = 0; if (fork()) assert(!in_parent); break; // unproved
  case 2: in_child = 0; if (!fork()) assert(!in_child); break; // unproved
  case 3: failing = 1; error(1, 0, "failed"); failing = 0; break;
  }
}
