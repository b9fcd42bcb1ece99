// A new result that points to itself can be published through that pointer.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

struct ring { struct ring *next; int value, slots[8]; };

static struct ring *make(int size) {
  struct ring *ring = malloc(sizeof *ring);
  if (!ring) abort();
  for (int index = 0; index < 8; index++) ring->slots[index] = index < size ? index : -1;
  ring->value = size > 4 ? 4 : size;
  ring->next = ring;
  return ring;
}

static void *work(void *argument) {
  struct ring *ring = argument;
  ring->value = 1;
  return 0;
}

int main(int count, char **arguments) {
  struct ring *ring = make(count);
  pthread_t thread;
  pthread_create(&thread, 0, work, ring->next);
  ring->value = 2;
  pthread_join(thread, 0);
}
