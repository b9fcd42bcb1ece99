// Happens-before is transitive: two weak flags pass data through a third thread.
// expect: race-free
#include <pthread.h>
#include <stdatomic.h>

static atomic_int parsed, checked;
static int tree, report;

static void *parse(void *arg) {
  tree = 1;
  atomic_store_explicit(&parsed, 1, memory_order_release);
  return arg;
}

static void *check(void *arg) {
  while (!atomic_load_explicit(&parsed, memory_order_acquire)) {} // break: while (!atomic_load_explicit(&parsed, memory_order_relaxed)) {}
  report = 2;
  atomic_store_explicit(&checked, 1, memory_order_release);
  return arg;
}

int main(void) {
  pthread_t parser, checker;
  pthread_create(&parser, 0, parse, 0);
  pthread_create(&checker, 0, check, 0);
  while (!atomic_load_explicit(&checked, memory_order_acquire)) {}
  return tree + report;
}
