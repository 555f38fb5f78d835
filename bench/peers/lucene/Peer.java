import com.sun.management.OperatingSystemMXBean;
import java.lang.management.ManagementFactory;
import java.nio.file.*;
import java.util.*;
import org.apache.lucene.analysis.standard.StandardAnalyzer;
import org.apache.lucene.document.*;
import org.apache.lucene.index.*;
import org.apache.lucene.search.*;
import org.apache.lucene.store.FSDirectory;

/**
 * Peer LINES FOLDER SEARCH… indexes a file of lines and times the searches, each a comma-separated list of terms or
 * wildcard patterns. It prints the processor seconds of indexing, then each search's median milliseconds.
 */
public class Peer {
  public static void main(String[] args) throws Exception {
    var system = (OperatingSystemMXBean) ManagementFactory.getOperatingSystemMXBean();
    var folder = FSDirectory.open(Path.of(args[1]));
    long start = system.getProcessCpuTime();
    index(Path.of(args[0]), folder);
    System.out.println((system.getProcessCpuTime() - start) / 1e9);
    var searcher = new IndexSearcher(DirectoryReader.open(folder));
    searcher.setQueryCache(null);
    for (int search = 2; search < args.length; search++) {
      medianMs(searcher, args[search].split(","));
      System.out.println(medianMs(searcher, args[search].split(",")));
    }
  }

  /** Lines are stored, and indexed with no frequencies, positions or norms, into one segment. */
  static void index(Path file, FSDirectory folder) throws Exception {
    var type = new FieldType(TextField.TYPE_STORED);
    type.setIndexOptions(IndexOptions.DOCS);
    type.setOmitNorms(true);
    var field = new Field("message", "", type);
    try (var writer = new IndexWriter(folder, new IndexWriterConfig(new StandardAnalyzer()).setRAMBufferSizeMB(32));
        var lines = Files.newBufferedReader(file)) {
      for (String line; (line = lines.readLine()) != null; ) {
        field.setStringValue(line);
        writer.addDocument(List.of(field));
      }
      writer.forceMerge(1);
    }
  }

  static double medianMs(IndexSearcher searcher, String[] needles) throws Exception {
    var timings = new double[needles.length];
    for (int i = 0; i < needles.length; i++) {
      long start = System.nanoTime();
      var term = new Term("message", needles[i]);
      searcher.count(needles[i].startsWith("*") ? new WildcardQuery(term) : new TermQuery(term));
      timings[i] = (System.nanoTime() - start) / 1e6;
    }
    Arrays.sort(timings);
    return timings[timings.length / 2];
  }
}
