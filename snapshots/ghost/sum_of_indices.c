// Thread i adds i to a counter on the heap.
// expect: race-free
#include <assert.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>

enum { THREADS = 8 };
static struct tally { pthread_mutex_t lock; int sum; } *tally;

static void *add_index(void *arg) {
  int index = (int)(intptr_t)arg;
  pthread_mutex_lock(&tally->lock);
  tally->sum = tally->sum + index; // break: tally->sum = index;
  pthread_mutex_unlock(&tally->lock);
  return 0;
}

int main(void) {
  pthread_t threads[THREADS];
  tally = malloc(sizeof *tally);
  if (!tally) return 1;
  pthread_mutex_init(&tally->lock, 0);
  tally->sum = 0; // break: ;
  for (intptr_t i = 0; i < THREADS; i++) pthread_create(&threads[i], 0, add_index, (void *)i);
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], 0);
  assert(tally->sum == 28); // proved
  free(tally);
  return 0;
}
