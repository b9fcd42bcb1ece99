// Unknown code may call a callback after another has ended the atomic section.
// expect: not-race-free
#include <pthread.h>

void __VERIFIER_atomic_begin(void);
void __VERIFIER_atomic_end(void);
void call_in_any_order(void (*)(void), void (*)(void));
static int total;

static void add(void) { total++; }
static void leave(void) { __VERIFIER_atomic_end(); }

static void *work(void *argument) {
  __VERIFIER_atomic_begin();
  call_in_any_order(add, leave);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  work(0);
}
