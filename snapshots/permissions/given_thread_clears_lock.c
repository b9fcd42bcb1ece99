// A thread that is given a new object clears the lock in it, which its parent holds.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

static int total;

static void *work(void *argument) {
  int *word = argument;
  *word = 0;
  while (__sync_lock_test_and_set(word, 1)) {}
  total++;
  __sync_lock_release(word);
  return 0;
}

int main(void) {
  int *word = calloc(1, sizeof *word);
  if (!word) abort();
  while (__sync_lock_test_and_set(word, 1)) {}
  pthread_t thread;
  pthread_create(&thread, 0, work, word);
  total++;
}
