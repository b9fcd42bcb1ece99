// The workers' many totals do not crowd out what is known of the loops that start and join them.
// expect: race-free
#include <pthread.h>
#include <stdlib.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct { long files, lines, words, bytes, matches, errors, skipped, folders, links, empty; } totals;

static void *work(void *argument) {
  pthread_mutex_lock(&lock);
  totals.files++, totals.lines++, totals.words++, totals.bytes++, totals.matches++;
  totals.errors++, totals.skipped++, totals.folders++, totals.links++, totals.empty++;
  pthread_mutex_unlock(&lock);
  return 0;
}

int main(int count, char **arguments) {
  pthread_t *threads = calloc(count, sizeof *threads);
  for (int index = 0; index < count; index++) pthread_create(&threads[index], 0, work, 0);
  for (int index = 0; index < count; index++) pthread_join(threads[index], 0); // break: for (int index = 1; index < count; index++) pthread_join(threads[index], 0);
  return totals.files;
}
