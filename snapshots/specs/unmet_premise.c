// A client learns nothing from a call that breaks `before`, which may then write elsewhere too.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static atomic_int count, calls;
static int fallback;

int note(void) { return calls++; }

//gl@ before count ↦ₐ V ∗ *out ↦ Out ∗ wanted != 0
//gl@ after *out ↦ V // wrong
void fetch(int wanted, int *out) {
  if (wanted == 0) fallback = 1;
  *out = count;
}

//gl@ before count ↦ₐ V ∗ by > 0
//gl@ after count ↦ₐ int32(V + 1)
void step(int by) { count += by > 0 ? 1 : 2; }

static void *work(void *arg) {
  note();
  step(0);
  return arg;
}

int main(void) {
  pthread_t thread;
  int got, *targets[] = {&got, &fallback};
  pthread_create(&thread, 0, work, 0);
  pthread_join(thread, 0);
  if (rand()) assert(count == 1); // unproved
  fetch(0, targets[0]);
  assert(fallback == 0); // unproved
}
