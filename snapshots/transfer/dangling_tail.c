// The tail of an empty queue is left dangling, and is not followed until the queue has a head again.
// expect: race-free modular readable
#include <pthread.h>
#include <stdlib.h>

struct message { struct message *next; int text; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct message *head, *tail;

void post(int text) {
  struct message *m = calloc(1, sizeof *m);
  if (!m) return;
  m->text = text;
  pthread_mutex_lock(&lock);
  if (head) tail->next = m; else head = m;  // break: if (tail) tail->next = m; if (!head) head = m;
  tail = m;
  pthread_mutex_unlock(&lock);
}

int fetch(void) {
  pthread_mutex_lock(&lock);
  struct message *m = head;
  if (m) head = m->next;
  pthread_mutex_unlock(&lock);
  int text = m ? m->text : 0;
  free(m);
  return text;
}
