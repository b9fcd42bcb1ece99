// A flag decides whether the lock is taken, a try may fail, and `goto` cleans up.
// expect: race-free modular
// protects: lock: length
// not-held: list_trim lock
#include <pthread.h>

struct list { pthread_mutex_t lock; int length; };

int list_trim(struct list *list, int wanted) {
  int result = 0;
  if (wanted)
    pthread_mutex_lock(&list->lock);
  if (wanted)  // break: if (1)
    result = list->length--;
  if (wanted)
    pthread_mutex_unlock(&list->lock);
  return result;
}

int list_try_grow(struct list *list) {
  int failed = pthread_mutex_trylock(&list->lock);
  if (failed)  // break: if (failed < 0)
    goto out;
  if (list->length > 9)
    goto unlock;
  list->length++;
unlock:
  pthread_mutex_unlock(&list->lock);
out:
  return failed;
}
