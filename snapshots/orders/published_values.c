// A pointer publishes a struct, and what is known of it, to any number of readers.
// expect: race-free
// order: current set-once
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct settings { int width, height; };
static _Atomic(struct settings *) current;

static void *read_settings(void *arg) {
  struct settings *seen = atomic_load_explicit(&current, memory_order_acquire); // break: struct settings *seen = atomic_load_explicit(&current, memory_order_relaxed);
  if (seen) assert(seen->width == 2 * seen->height); // proved
  return arg;
}

int main(int argc, char **argv) {
  pthread_t thread;
  for (int i = 0; i < 25; i++) pthread_create(&thread, 0, read_settings, 0);
  struct settings *made = malloc(sizeof *made);
  if (!made) return 1;
  made->height = argc;
  made->width = argc + argc; // break: made->width = argc;
  atomic_store_explicit(&current, made, memory_order_release);
  return 0;
}
