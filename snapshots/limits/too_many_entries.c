// A pointer to a new object is still in memory after the entry for it has been forgotten.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

#define FILL(index) made[index] = malloc(sizeof(int));
#define FOUR(from) FILL(from) FILL(from + 1) FILL(from + 2) FILL(from + 3)
#define TWENTY(from) FOUR(from) FOUR(from + 4) FOUR(from + 8) FOUR(from + 12) FOUR(from + 16)

static void *work(void *argument) {
  *(int *)argument = 1;
  return 0;
}

int main(void) {
  int *made[81], *first = malloc(sizeof *first);
  if (!first) abort();
  made[0] = first;
  TWENTY(1) TWENTY(21) TWENTY(41) TWENTY(61)
  pthread_t thread;
  pthread_create(&thread, 0, work, made[0]);
  *first = 2;
  pthread_join(thread, 0);
}
