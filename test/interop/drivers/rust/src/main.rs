//! The contract that driver.ts describes, after a first argument that names the crate.

mod with_kafka;
mod with_samsa;

type Values = Result<Vec<String>, Box<dyn std::error::Error>>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let args: Vec<String> = std::env::args().collect();
    let (library, bootstrap) = (args[1].as_str(), args[2].as_str());
    for line in std::io::stdin().lines() {
        let line = line?;
        let words: Vec<&str> = line.split(' ').collect();
        let values = match (library, words[0]) {
            ("kafka", "produce") => with_kafka::produce(bootstrap, words[1], words[2], &words[3..]),
            ("kafka", "consume") => with_kafka::consume(bootstrap, words[1], words[2], words[3].parse()?),
            ("samsa", "produce") => with_samsa::produce(bootstrap, words[1], words[2], &words[3..]).await,
            ("samsa", "consume") => with_samsa::consume(bootstrap, words[1], words[2], words[3].parse()?).await,
            _ => Err(format!("unknown step {}", words[0]).into()),
        };
        println!("{}", values?.join(" "));
    }
    Ok(())
}
