// Two readers follow one link, and each writes the node.
// expect: racy
#include <pthread.h>
#include <stdlib.h>

struct node { struct node *next; int value; };
static pthread_rwlock_t lock = PTHREAD_RWLOCK_INITIALIZER;
static struct node *head;

static void *work(void *argument) {
  pthread_rwlock_rdlock(&lock);
  head->value++;
  pthread_rwlock_unlock(&lock);
  return 0;
}

int main(void) {
  head = calloc(1, sizeof *head);
  if (!head) abort();
  pthread_t thread;
  pthread_create(&thread, 0, work, 0);
  work(0);
}
