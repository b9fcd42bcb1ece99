// An invariant may say that a pointer owns a list only if that is shown.
#include <pthread.h>

struct node { struct node *next; } ring = { &ring };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct node *cursor = &ring;
/*gl@ lock lock: ∃first. cursor ↦ first ∗ list(first) */ // wrong

static void *advance(void *argument) {
  pthread_mutex_lock(&lock);
  cursor = cursor->next;
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, advance, 0);
  advance(0);
}
