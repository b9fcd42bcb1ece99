// A free of a pointer that may be null leaves its object, and what that points to, alive.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

struct box { int *item; };

static void *work(void *argument) {
  int *item = argument;
  *item = 1;
  return 0;
}

int main(int count, char **arguments) {
  struct box *box = malloc(sizeof *box);
  int *item = malloc(sizeof *item);
  if (!box || !item) abort();
  box->item = item;
  struct box *unwanted = count > 1 ? box : 0;
  free(unwanted);
  if (count > 1) return 0;
  pthread_t thread;
  pthread_create(&thread, 0, work, box->item);
  *item = 2;
  pthread_join(thread, 0);
}
