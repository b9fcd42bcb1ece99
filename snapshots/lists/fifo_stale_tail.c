// The tail means nothing while the head is null. Each node owns a payload.
// expect: race-free
// protects: lock: first last
#include <pthread.h>
#include <stdlib.h>

struct message { struct message *next; char *text; };
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct message *first, *last;

static void *send(void *arg) {
  struct message *m = calloc(1, sizeof *m);
  char *text = malloc(8);
  if (!m || !text) abort();
  text[0] = 0;
  m->text = text;
  pthread_mutex_lock(&lock);
  if (first == NULL) first = m; else last->next = m; // break: if (last == NULL) first = m; else last->next = m;
  last = m;
  pthread_mutex_unlock(&lock); // break: pthread_mutex_unlock(&lock); text[0] = 1;
  return arg;
}

int main(void) {
  pthread_t a, b;
  pthread_create(&a, 0, send, 0);
  pthread_create(&b, 0, send, 0);
  for (int left = 2; left > 0;) {
    pthread_mutex_lock(&lock);
    struct message *m = first;
    if (m) first = m->next;
    pthread_mutex_unlock(&lock);
    if (!m) continue;
    m->text[0]++;
    free(m->text);
    free(m);
    left--;
  }
  return 0;
}
