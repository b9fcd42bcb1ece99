// The retry keeps the link that the first attempt read, and so drops other threads' items.
#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

struct node { struct node *below; int item; };
static _Atomic(struct node *) top;

void push(int item) {
  struct node *node = malloc(sizeof *node), *seen = top;
  if (!node) abort();
  node->item = item;
  node->below = seen;
  while (!atomic_compare_exchange_weak(&top, &seen, node)) {}
}

int pop(void) {
  struct node *seen = top;
  while (seen && !atomic_compare_exchange_weak(&top, &seen, seen->below)) {}
  return seen ? seen->item : -1;
}

static void *work(void *arg) {
  push(5);
  assert(pop() == 5); // unproved
  return arg;
}

int main(void) {
  pthread_t threads[2];
  pthread_create(&threads[0], 0, work, 0);
  pthread_create(&threads[1], 0, work, 0);
  pthread_join(threads[0], 0);
  pthread_join(threads[1], 0);
}
