// An object is published on one path, and holds a new object on the other.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

struct box { int *item; };

static void *work(void *argument) {
  struct box *box = argument;
  if (box->item) *box->item = 1;
  return 0;
}

int main(int count, char **arguments) {
  struct box *box = malloc(sizeof *box);
  int *item = malloc(sizeof *item);
  if (!box || !item) abort();
  if (count > 1) {
    box->item = 0;
    if ((unsigned long)box % 8) abort();
  } else {
    box->item = item;
  }
  while (count > 5) count--;
  pthread_t thread;
  pthread_create(&thread, 0, work, box);
  *item = 2;
  pthread_join(thread, 0);
}
